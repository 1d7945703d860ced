"""The public way to the drive conformance suite. It needs pytest. See docs/reference/plugins.md."""

import pytest

# Before the import, or a failed check would not show its values.
pytest.register_assert_rewrite("controller.drives.checks")

from controller.drives.checks import DriveConformance  # noqa: E402

__all__ = ["DriveConformance"]
