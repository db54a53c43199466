"""Groups of flags: a command takes a dataclass, and Typer sees its fields."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any


def with_groups_expanded(command: Callable[..., None]) -> Callable[..., None]:
    """`command`, with each parameter that is a dataclass replaced by that class's fields."""
    groups: dict[str, Any] = {}
    flat = []
    for parameter in inspect.signature(command).parameters.values():
        members = [parameter]
        if isinstance(parameter.annotation, type) and dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            members = list(inspect.signature(parameter.annotation).parameters.values())
        flat += [member.replace(kind=member.KEYWORD_ONLY) for member in members]

    def expanded(**values: Any) -> None:
        gathered = {
            name: group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        command(**values, **gathered)

    expanded.__doc__ = command.__doc__
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    vars(expanded)["__signature__"] = inspect.Signature(flat)
    return expanded
