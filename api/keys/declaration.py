"""Says how a key is declared, listed and checked."""

import re
import textwrap
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, ValidationError, WrapValidator

from ..common.errors import InputError, suggestion

Count = Annotated[int, Field(ge=1)]
Operations = Annotated[int, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
PositiveFraction = Annotated[float, Field(gt=0, le=1)]
Deviation = Annotated[float, Field(ge=0, le=0.5)]
Margin = Annotated[float, Field(ge=1)]
NonEmptyText = Annotated[str, Field(min_length=1)]


class ElementName(str):
    """Holds text in the place of a number. `calls.names.resolved` looks it up, once the case is known."""

    __slots__ = ()


class BusName(ElementName):
    """Stands in the place of a bus number."""


class BranchName(ElementName):
    """Stands in the place of a branch's row."""


class UnitName(ElementName):
    """Stands in the place of a generator's row."""


def _or_name(kind: type[ElementName]) -> WrapValidator:
    return WrapValidator(lambda value, as_number: kind(value) if value and isinstance(value, str) else as_number(value))


_AS_GIVEN = PlainSerializer(lambda value: str(value) if isinstance(value, str) else value)
Bus = Annotated[int, _or_name(BusName), _AS_GIVEN]
Branch = Annotated[Count, _or_name(BranchName), _AS_GIVEN]
Unit = Annotated[Count, _or_name(UnitName), _AS_GIVEN]

_LINK = re.compile(r"\[([^\]]+)\]\([\w/]*\.md[^)]*\)")
_HELP_WIDTH = 110


class Section(BaseModel):
    """Holds keys that belong together, such as `physics.*`."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


_S = TypeVar("_S", bound=Section)


def key(default: Any, meaning: str, unit: str = "", unset: str = "") -> Any:
    """Declare a key. `meaning` is Markdown, with links as from docs/. `unset` says what null or [] stands for."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit, "unset": unset})


class Key(NamedTuple):
    """Describes a key as the help and the manual show it."""

    name: str
    default: Any
    meaning: str
    unit: str = ""
    unset: str = ""
    choices: tuple[Any, ...] = ()


def declared_keys(section: type[Section], prefix: str = "") -> Iterator[Key]:
    """Return the keys that take a value, by their dotted names.

    A group's `name` key goes by the group's, as `trainer`.
    """
    for name, field in section.model_fields.items():
        inner = _inner_section(section, name)
        if inner is not None:
            yield from declared_keys(inner, f"{prefix}{name}.")
        else:
            extra: Any = field.json_schema_extra or {}
            default = section.model_construct().model_dump(include={name}).get(name)
            choices = tuple(_choices(field.annotation))
            yield Key((prefix + name).removesuffix(".name"), default, field.description or "", **extra, choices=choices)


def _choices(kind: Any) -> Iterator[Any]:
    """Return the words among the values that a type allows."""
    for part in get_args(kind):
        yield from [part] if get_origin(kind) is Literal else _choices(part)


def keys_of(section: type[Section], prefix: str = "") -> Iterator[str]:
    """Return the dotted name of every key and of every section."""
    for name in section.model_fields:
        yield prefix + name
        inner = _inner_section(section, name)
        if inner is not None:
            yield from keys_of(inner, f"{prefix}{name}.")


def _inner_section(section: type[Section], name: str) -> type[Section] | None:
    kind = section.model_fields[name].annotation
    return kind if isinstance(kind, type) and issubclass(kind, Section) else None


def as_typed(value: Any) -> str:
    """Return a value as it is written on the command line."""
    if isinstance(value, list):
        return f"[{','.join(map(as_typed, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{name}:{as_typed(item)}" for name, item in value.items() if item is not None) + "}"
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else str(value).removesuffix(".0")


def help_entry(declared: Key, setting: str) -> str:
    """Return `setting`, such as "seed=0", and below it the key's unit and meaning in plain text."""
    unit = f"In {declared.unit.removesuffix('.')}. " if declared.unit else ""
    unset = f" If not given: {declared.unset}." if declared.unset else ""
    choices = f" Choices: {', '.join(map(as_typed, declared.choices))}." if len(declared.choices) > 1 else ""
    meaning = _LINK.sub(r"\1", f"{unit}{declared.meaning}{choices}{unset}").replace("`", "")
    return setting + "\n" + textwrap.fill(meaning, _HELP_WIDTH, initial_indent="    ", subsequent_indent="    ")


def validated(schema: type[_S], values: Any) -> _S:
    """Return the values as `schema`, or raise an InputError that names the first wrong key."""
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        name = ".".join(map(str, fault["loc"]))
        if fault["type"] == "extra_forbidden":
            raise unknown_key(schema, name) from error
        if fault["type"] == "missing":
            raise InputError(f"{name} is missing. Give it a value.") from error
        rule = fault["msg"].replace("Input should", "it must").replace("List should", "it must")
        raise InputError(f"{name} is {fault['input']!r}, but {rule[0].lower()}{rule[1:]}.") from error


def unknown_key(schema: type[Section], name: str) -> InputError:
    """Return the error for a key that `schema` lacks, with the nearest that it has."""
    known = list(keys_of(schema))
    by_word = {one.rpartition(".")[2]: one for one in reversed(known)}
    word = name.rpartition(".")[2]
    alike = [one for one in known if one.rpartition(".")[2] == word]
    alike = (
        alike
        or get_close_matches(name, known, 1, 0.8)
        or [by_word[near] for near in get_close_matches(word, by_word, 1, 0.75)]
    )
    hint = (
        f" Did you mean {' or '.join(map(repr, alike))}?"
        if alike
        else suggestion(name, known) or " --help lists the keys."
    )
    return InputError(f"{name} is not a key of this command.{hint}")


def part_of(config: Section, schema: type[_S], **changes: Any) -> _S:
    """Return the keys that one stage of a larger command takes."""
    return schema.model_validate({name: value for name, value in config if name in schema.model_fields} | changes)
