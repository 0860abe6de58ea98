"""What `--help` says. It imports little, so that help comes at once."""

CONF = "nosepoint.conf"
UI_PORT = 5000

# Command: what it does, and examples.
COMMANDS = {
    "run": (
        "Generate data, train a surrogate and dispatch a day",
        ("", "data.samples=5000 dispatch.min_margin=1.2 out=results", "--multirun seed=0,1,2"),
    ),
    "analyze": (
        "Find a grid's power flow, margin, weak buses and PV curves",
        ("case=case118", "case=my_grid.m analyze.n1=true", "stress.load_scale=1.4 stress.outages=[12]"),
    ),
    "generate": (
        "Sample operating points and label them with exact margins",
        ("data.samples=50000 out=data",),
    ),
    "train": (
        "Train a margin surrogate on a data set and export it",
        ("dataset=data/dataset out=trained", "--multirun dataset=data/dataset train.inputs=controls,flows"),
    ),
    "dispatch": (
        "Find the cheapest taps, banks and set points that keep the margin over a day",
        ("model=trained/model", "dispatch.margin_source=exact dispatch.objective=loss"),
    ),
    "ui": ("Open the MLflow UI on this folder's runs, at 127.0.0.1", ("", "port=5001")),
}


def overview() -> str:
    commands = "\n".join(f"  {name:<10}{purpose}" for name, (purpose, _) in COMMANDS.items())
    return (
        f"usage: nosepoint <command> [key=value ...]\n\n{commands}\n\n"
        "`nosepoint <command> --help` shows examples and keys; `nosepoint --version` shows the version.\n"
        "Exit status: 0 done, 2 bad input, 3 no feasible answer."
    )


def command_help(command: str) -> str:
    purpose, examples = COMMANDS[command]
    lines = "\n".join(f"  nosepoint {command} {example}".rstrip() for example in examples)
    return f"{purpose}.\n\nExamples:\n{lines}\n\nKeys and their defaults:\n\n{_defaults(command)}"


def _defaults(command: str) -> str:
    if command == "ui":
        return f"port: {UI_PORT}"
    import hydra
    import yaml
    from omegaconf import OmegaConf

    with hydra.initialize_config_module(CONF, version_base="1.3"):
        values = OmegaConf.to_container(hydra.compose(command))
    return yaml.safe_dump(values, default_flow_style=None, sort_keys=False, width=120)
