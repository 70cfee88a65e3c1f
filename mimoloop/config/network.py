"""The `network` block."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from mimoloop.config.addresses import checked_address, is_loopback
from mimoloop.config.files import ConfigPath
from mimoloop.config.section import KeyProblemError, Real, Section
from mimoloop.config.spelling import number


class Network(Section, title="under network"):
    address: Annotated[str, AfterValidator(checked_address)] = "127.0.0.1:0"
    timeout_s: Annotated[float, number({"s": 1, "ms": 1e-3}), Field(ge=0.1, le=86_400)] = 10
    keys: ConfigPath | None = None
    insecure: bool = False
    report_loss: Annotated[Real, Field(ge=0, le=1)] = 0

    @model_validator(mode="after")
    def _is_guarded(self) -> Self:
        if not (is_loopback(self.address) or self.keys or self.insecure):
            raise KeyProblemError(
                ("address",),
                "is open to other hosts; set network.keys (see `mimoloop keys`), or insecure: true",
            )
        return self
