"""`hub init`."""

from importlib.resources import files

from hub import auth
from hub.cli.common import ConfigPath
from hub.config import DEFAULT_CONFIG
from hub.errors import HubError


def init(path: ConfigPath = DEFAULT_CONFIG) -> None:
    """Write a commented hub.toml, and print the operator key once."""
    key = auth.new_key()
    template = files("hub.cli").joinpath("template.toml").read_text()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(template.replace("OPERATOR_DIGEST", auth.digest(key)))
    except FileExistsError:
        raise HubError(f"{path} already exists; it was left as it is") from None
    except OSError as error:
        raise HubError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}. The operator key is shown only this once:\n\n  {key}\n")
    print("Next: hub partner add NAME --execution confirm, then hub serve")
