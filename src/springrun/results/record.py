"""run.json: how a folder under outputs/ was started. It stands beside the stage folders, so they stay reproducible."""

from pathlib import Path

from pydantic import BaseModel, ValidationError

from springrun.errors import SpringrunError
from springrun.files import json_bytes, write_atomically


class RunRecord(BaseModel):
    id: str
    name: str
    started_ms: int
    git_commit: str | None
    overrides: list[str] = []
    stages: list[str] = []
    extra: str | None = None  # the folder of dataset.extra
    inputs: str | None = None  # the folder of a local dataset
    members: list[str] = []  # of a sweep: its subfolders
    repeat: bool = False  # MLflow had these very results already
    left_over: list[str] = []  # of `stages`, those that it did not finish, whose folders are an earlier command's

    @property
    def own_stages(self) -> list[str]:
        return [stage for stage in self.stages if stage not in self.left_over]

    def write(self, out: Path) -> None:
        write_atomically(out / "run.json", json_bytes(self.model_dump()))

    @classmethod
    def read(cls, out: Path) -> "RunRecord | None":
        try:
            return cls.model_validate_json((out / "run.json").read_bytes())
        except FileNotFoundError:
            return None
        except ValidationError:
            raise SpringrunError(
                f"{out / 'run.json'} is damaged. Delete it; the stage folders do not need it."
            ) from None
