"""The words that tell a user how to install one of mimoloop's optional extras."""


def install_hint(extra: str, system_package: str | None = None) -> str:
    """Say how to install an extra, after the system's package that it needs.

    mimoloop is not in a package index, so pip must be pointed at the checkout.

    >>> print(install_hint("traces"))
    in the mimoloop checkout, run: pip install '.[traces]'
    """
    first = f"sudo apt install {system_package} && " if system_package else ""
    return f"in the mimoloop checkout, run: {first}pip install '.[{extra}]'"
