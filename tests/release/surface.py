"""The public surface of corutv, one line for each function, class, member and command."""

import dataclasses
import inspect

import typer

import corutv
from corutv._cli import app


def _signature(function):
    """Names, kinds and defaults of the parameters, without their annotations."""
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def _class_lines(path, cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("corutv")]
    built = dataclasses.is_dataclass(cls) or hasattr(cls, "fit")
    yield path + (_signature(cls) if built else f" is a {cls.__base__.__name__}")
    names = {name for base in own for name in [*vars(base), *inspect.get_annotations(base)]}
    for name in sorted(names):
        # scikit-learn adds set_*_request methods of its own.
        if not name.startswith("_") and not name.endswith(("_request", "_")):
            member = getattr(cls, name, None)
            yield f"{path}.{name}" + (_signature(member) if inspect.isfunction(member) else "")


def library_lines():
    for module in (corutv, corutv.estimators, corutv.reference, corutv.vision):
        for name in sorted(module.__all__):
            path, thing = f"{module.__name__}.{name}", getattr(module, name)
            if inspect.isclass(thing):
                yield from _class_lines(path, thing)
            else:
                yield path + _signature(thing)


def command_lines():
    root = typer.main.get_command(app)
    commands = {f"corutv {name}": command for name, command in root.commands.items()}
    for path, command in {"corutv": root, **commands}.items():
        for parameter in command.params:
            if parameter.param_type_name == "argument":
                yield f"{path} ARGUMENT"
                continue
            default = getattr(parameter.default, "value", parameter.default)
            value = " (required)" if parameter.required else f"={default}"
            yield f"{path} {'/'.join(parameter.opts)}{'' if parameter.is_flag else value}"
