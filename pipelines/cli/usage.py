"""Writes the text of `--help`. The overview imports little, so that it comes at once."""

from importlib.resources import files

from ...keys.presets import CONF, preset_names
from .. import UI_PORT

_ORDER = (
    "run",
    "analyze",
    "generate",
    "train",
    "predict",
    "dispatch",
    "opf",
    "shed",
    "simulate",
    "loadflow",
    "study",
    "cases",
    "ui",
    "log",
)
# A page says what the command does on its first line, and goes on with examples.
_PAGES = {name: files(__package__) / "help" / f"{name}.txt" for name in _ORDER}
COMMANDS = list(_PAGES)


def experiments() -> list[str]:
    """Return the names of the published studies."""
    return preset_names("experiment")


def overview() -> str:
    """Return the help of the program itself."""
    commands = "\n".join(f"  {name:<10}{page.read_text('utf-8').splitlines()[0][:-1]}" for name, page in _PAGES.items())
    return (
        f"usage: nosepoint <command> [key=value ...]\n\n{commands}\n\n"
        "`nosepoint <command> --help` shows examples and keys; `nosepoint --version` shows the version.\n"
        "Exit status: 0 done, 2 bad input, 3 no feasible answer."
    )


def command_help(command: str, arguments: list[str]) -> str:
    """Return a command's examples, and each of its keys with its default and meaning."""
    page = _PAGES[command].read_text("utf-8")
    if command in ("cases", "log"):
        return page
    if command == "ui":
        return f"{page}\nKeys and their defaults:\n\nport={UI_PORT}\n    The port on 127.0.0.1."
    if command != "study":
        return f"{page}\nKeys and their defaults:\n\n{_key_entries(command, command, [])}"
    chosen = [name for word in arguments if (name := word.removeprefix("experiment=")) in experiments()]
    if chosen:
        return f"{page}\nKeys and their defaults:\n\n{_key_entries(command, chosen[-1], [f'experiment={chosen[-1]}'])}"
    return f"{page}\nExperiments: {', '.join(experiments())}.\nAdd experiment=NAME to --help to see its keys."


def _key_entries(command: str, schema_name: str, overrides: list[str]) -> str:
    """Describe each key, the command's own first. A default is the one in force, which a preset may have changed."""
    import hydra
    from omegaconf import OmegaConf

    from ...keys.common import Config
    from ...keys.declaration import as_typed, declared_keys, help_entry
    from ...keys.options import preset_keys
    from ..runtime.out_folder import flattened
    from ..schemas import declare_defaults, schema_of

    declare_defaults(command, schema_name)
    with hydra.initialize_config_module(CONF, version_base="1.3"):
        composed = hydra.compose(command, overrides, return_hydra_config=True)
    choices = {"grid": composed.hydra.runtime.choices.grid}
    own = OmegaConf.masked_copy(composed, [name for name in map(str, composed) if name != "hydra"])
    values = dict(flattened(OmegaConf.to_container(own))) | choices  # type: ignore[arg-type]

    schema = schema_of(schema_name)
    declared = [*preset_keys(schema), *declared_keys(schema)]
    declared.sort(key=lambda one: (one.name.partition(".")[0] in Config.model_fields, one.name.startswith("grid.")))
    settings = [f"{one.name}={as_typed(values.get(one.name, one.default))}" for one in declared]
    return "\n".join(map(help_entry, declared, settings))
