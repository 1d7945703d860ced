"""The rovers that the campaign drives."""

from dataclasses import dataclass

from controller.site.model import Site

COUNT_M = {"waveshare": 0.01}  # a RoboClaw's counts are too fine to matter on these sites


@dataclass(frozen=True)
class Build:
    drive: str
    antennas: int = 0  # of a receiver that the controller reads

    @classmethod
    def of(cls, site: Site) -> "Build":
        return cls(site.drive.kind, 1 + site.gnss.dual_antenna if site.gnss else 0)

    @property
    def has_encoders(self) -> bool:
        return self.drive != "ardupilot"

    @property
    def has_gnss(self) -> bool:
        return bool(self.antennas) or self.drive == "ardupilot"


ROVERS = {
    "roboclaw": Build("roboclaw"),
    "roboclaw-gnss": Build("roboclaw", antennas=1),
    "roboclaw-dual": Build("roboclaw", antennas=2),
    "waveshare": Build("waveshare"),
    "waveshare-gnss": Build("waveshare", antennas=1),
    "waveshare-dual": Build("waveshare", antennas=2),
    "ardupilot": Build("ardupilot"),
}
