"""Reading a user's YAML, within limits. A few lines of aliases can stand for more than any memory holds."""

from pathlib import Path
from typing import Any

import yaml

from springrun.errors import SpringrunError

SAFE_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # ten times as fast, where libyaml is built in
MAX_BYTES = 1_000_000
MAX_VALUES = 50_000  # with every alias written out
MAX_DEPTH = 50


def read_yaml(path: Path) -> Any:
    """None for a file that does not exist."""
    if not path.is_file():
        return None
    try:
        return yaml.load(checked_text(path), SAFE_LOADER)
    except yaml.YAMLError as error:
        raise SpringrunError(f"{path.name} is not valid YAML: {error}") from None


def checked_text(path: Path) -> bytes:
    """The file's content, if it is within the limits. Raises YAML's own error for one that is not YAML."""
    if path.stat().st_size > MAX_BYTES:
        raise SpringrunError(f"{path.name} is over the limit of {MAX_BYTES:,} bytes for a YAML file.")
    content = path.read_bytes()
    values, size_of, open_nodes = 0, dict[str | None, int](), list[tuple[str | None, int]]()
    for event in yaml.parse(content, SAFE_LOADER):
        if isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append((event.anchor, values))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, values_before = open_nodes.pop()
            size_of[anchor] = values - values_before
        elif isinstance(event, yaml.AliasEvent):
            inside_itself = any(anchor == event.anchor for anchor, _ in open_nodes)
            values += MAX_VALUES if inside_itself else size_of.get(event.anchor, 0)
        values += 1
        if values > MAX_VALUES or len(open_nodes) > MAX_DEPTH:
            raise SpringrunError(
                f"{path.name} is over the limit of {MAX_VALUES:,} values, with its aliases written out, or of "
                f"{MAX_DEPTH} levels."
            )
    return content
