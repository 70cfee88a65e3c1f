"""The predictors that `--predictor` names, each under the label that its scores get."""

from collections.abc import Iterable
from typing import Any

from mimoloop.config.loading import load_user
from mimoloop.config.plugins import Plugin
from mimoloop.config.spelling import as_text
from mimoloop.config.users import UserGroup
from mimoloop.errors import ConfigError

HOLD = "hold"


def labelled_predictors(entries: Iterable[Any], baseline: str) -> dict[str, UserGroup]:
    """Give, by its label, the settings of a user that has each predictor. `hold` is always among them.

    Args:
        entries: Each as in a config: a name, a dict or a class.
        baseline: The label of one more baseline, which no predictor may take.
    """
    users: dict[str, UserGroup] = {}
    for user in map(_user_with, [*entries, HOLD]):
        if user not in users.values():
            label = _label(user)
            taken = label in users or (label in (HOLD, baseline) and user.predictor.name != HOLD)
            users[f"{label} ({len(users) + 1})" if taken else label] = user
    return users


def _user_with(predictor: Any) -> UserGroup:
    user = load_user("predictor", predictor, "--predictor").users[0]
    if user.predictor.name in ("perfect", "blind"):
        raise ConfigError(f"--predictor: {user.predictor.name} needs a simulator's true channel; use another")
    return user


def _label(user: UserGroup) -> str:
    predictor = user.predictor
    changed = predictor.model_dump(exclude_defaults=True, exclude={"name"})
    if isinstance(predictor.name, Plugin):
        changed = changed.get("options", {})
    return " ".join(
        [user.describe_predictor(), *(f"{key}={as_text(value)}" for key, value in changed.items())]
    )
