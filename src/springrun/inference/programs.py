"""Stan programs as self-contained text, which remembers the file and line that each part came from."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from springrun.config.priors import Priors, StanModel, as_stan_data
from springrun.errors import SpringrunError
from springrun.workspace import Workspace, bundled

_INCLUDE = re.compile(r"""([ \t]*)#include\s+[<"']?([^\s>"']+)[>"']?\s*(?://.*)?""")
_COMMENT_OR_STRING = re.compile(r'//[^\n]*|/\*.*?\*/|("[^"\n]*")', re.DOTALL)
_TOKEN = re.compile(r'"[^"\n]*"|[\w.]+|\S')
_PARAMETERS = re.compile(r"(?<!transformed )\bparameters \{(.*?)\}")
_STANS_PLACE = re.compile(r"'[^']*', line (\d+)(?:, column \d+ to (?:line \d+, )?column \d+)?")


class StanError(SpringrunError):
    """A program could not be compiled or run, or does not give what its stage reads."""


class Line(NamedTuple):
    text: str
    file: str  # as its user would name it
    number: int


@dataclass(frozen=True)
class Program:
    """A model: Stan code, and the numbers of its priors."""

    name: str
    source: str  # with its includes in place
    lines: tuple[Line, ...] = field(default=(), compare=False, repr=False)
    file: str = "the Stan program"
    added_parameters: tuple[str, ...] = ()  # those that the packaged program lacks
    priors: Priors = field(default_factory=dict)

    @classmethod
    def named(cls, name: str) -> "Program":
        """As it is packaged, with the default priors."""
        path = bundled("stan") / f"{name}.stan"
        program = cls.read(path if path.is_file() else path.parent / "fast" / path.name)
        owners = [settings for settings in StanModel.__subclasses__() if name in settings.PROGRAMS]
        return replace(program, priors=owners[0].default_numbers() if owners else {})

    @staticmethod
    def is_packaged(name: str) -> bool:
        """False for a model that a user made."""
        return any(name in settings.PROGRAMS for settings in StanModel.__subclasses__())

    @classmethod
    def all(cls) -> list["Program"]:
        return [cls.named(path.stem) for path in sorted(bundled("stan").glob("*.stan")) if cls.is_packaged(path.stem)]

    @classmethod
    def chosen(cls, name: str, path: str | None, priors: Priors) -> "Program":
        """The program at a `program` setting's path; or else the workspace's stan/NAME.stan, or the packaged one."""
        root = Workspace.find().programs_root
        file = root / Path(path or f"stan/{name}.stan").expanduser()
        if path and not file.is_file():
            raise SpringrunError(f"There is no Stan program at {path}, in {root}. `springrun variant` makes one.")
        if not file.is_file() and not cls.is_packaged(name):
            raise SpringrunError(f"The model {name} needs its program, stan/{name}.stan, in {root}.")
        packaged = cls.named(name) if cls.is_packaged(name) else cls(name, "")
        own = cls.read(file) if file.is_file() else packaged
        known = set(packaged.parameters)
        return replace(own, priors=priors, added_parameters=tuple(new for new in own.parameters if new not in known))

    @classmethod
    def read(cls, path: Path) -> "Program":
        lines = tuple(_read_lines(path, path.parent, ()))
        return cls(path.stem, "".join(f"{line.text}\n" for line in lines), lines, _shown(path))

    @cached_property
    def code(self) -> str:
        """Its tokens, without comments and whatever their spacing."""
        return " ".join(_TOKEN.findall(_COMMENT_OR_STRING.sub(lambda match: match[1] or " ", self.source)))

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.code.encode()).hexdigest()

    @property
    def files(self) -> list[str]:
        return sorted({self.file, *(line.file for line in self.lines)})

    @property
    def parameters(self) -> list[str]:
        """The names in its parameters block, in order."""
        block = _PARAMETERS.search(self.code)
        declarations = block[1] if block else ""
        while (bare := re.sub(r"\[[^\[\]]*\]|<[^<>]*>", "", declarations)) != declarations:
            declarations = bare
        return re.findall(r"(\w+) +[,;]", declarations)

    def with_priors(self, data: Mapping[str, Any]) -> dict[str, Any]:
        """All that Stan is given."""
        return {"prior_only": 0} | as_stan_data(self.priors) | dict(data)

    @property
    def scores(self) -> bool:
        return self.mentions("log_lik")

    @property
    def unscored(self) -> str:
        """What to tell the user of a program that does not."""
        return f"{self.file} gives no `log_lik`, so its fits are kept, but not scored or compared."

    def mentions(self, name: str) -> bool:
        return name in self.code.split()

    def explain(self, error: Exception) -> StanError:
        """Stan's message, with the place in the user's own file."""
        message = re.sub(r"(?s)\n *-{10,}\n.*?-{10,}\n", " ", str(error))  # its excerpt has other line numbers
        place = _STANS_PLACE.search(message)
        if not (place and self.lines):
            return StanError(f"{self.file}: {' '.join(message.split())[:400]}")
        line = self.lines[min(max(int(place[1]), 1), len(self.lines)) - 1]
        cause = " ".join(message.replace(f"in {place[0]}", "").replace("()", "").split())
        cause = re.sub(r" (?=[:,])", "", cause)
        return StanError(f"{line.file}, line {line.number}: {cause[:400]}\n    {line.text.strip()}")


def _shown(path: Path) -> str:
    """With no absolute path, since it reaches manifests and cache keys."""
    root = bundled("stan").parent if path.is_relative_to(bundled("stan")) else Workspace.find().programs_root
    return path.relative_to(root).as_posix() if path.is_relative_to(root) else path.name


def _read_lines(path: Path, folder: Path, within: tuple[Path, ...]) -> Iterator[Line]:
    """An include is looked for beside the program, and then in the packaged stan/."""
    shown = _shown(path)
    for number, text in enumerate(path.read_text(encoding="utf-8-sig", errors="replace").splitlines(), 1):
        if not (include := _INCLUDE.fullmatch(text)):
            yield Line(text, shown, number)
            continue
        indent, name = include.groups()
        found = next((root / name for root in (folder, bundled("stan")) if (root / name).is_file()), None)
        if found is None or found in (*within, path):
            raise StanError(f"{shown}, line {number}: {name} {'includes itself' if found else 'does not exist'}.")
        for line in _read_lines(found, folder, (*within, path)):
            yield line._replace(text=indent + line.text if line.text else "")
