"""Read a secret that a table of the site file points to.

No message quotes it, nor the setting that says where it is, which may be the secret itself.
"""

import os
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from controller.errors import InputError
from controller.site.text import UNDECODED, beside, read_text


@dataclass(frozen=True)
class Secrets:
    site_path: Path
    table: str

    def line(self, what: str, file: str | None, variable: str | None) -> tuple[str, str] | None:
        """The secret that `<what>_file` or `<what>_env` gives, and its source for messages."""
        if variable:
            source, text = f"the variable that {what}_env names", os.environ.get(variable)
            if text is None:
                self.refuse(f"{source} is not set. Give its name there, not the {what}")
            return text, source
        if file:
            text = "\n".join(filter(str.strip, self.text(f"{what}_file", file).split("\n")))
            if "\n" in text:
                self.refuse(f"{what}_file has several lines. Keep only the {what} in it")
            if UNDECODED.search(text):
                self.refuse(f"{what}_file is not UTF-8. Save it as UTF-8")
            return text, f"{what}_file"
        return None

    def tls_context(self, ca_file: str | None) -> ssl.SSLContext:
        """It always checks the server's certificate and name."""
        if not ca_file:
            return ssl.create_default_context()
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        pem = self.text("ca_file", ca_file).encode("ascii", "ignore").decode()
        try:
            context.load_verify_locations(cadata=pem)
        except (ssl.SSLError, ValueError):
            self.refuse("ca_file holds no certificate. Give the authority's, as PEM")
        return context

    def text(self, key: str, file: str) -> str:
        path = beside(self.site_path, file)
        try:
            return read_text(path, key, limit_mb=1)
        except InputError as error:
            cause = str(error).removeprefix(f"{path}: ").rstrip(".")
        return self.refuse(cause if key in cause else f"{key}: {cause}")

    def refuse(self, fault: str) -> NoReturn:
        raise InputError(f"{self.site_path}: [{self.table}] {fault}.") from None
