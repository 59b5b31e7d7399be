"""`hub asyncapi`."""


def asyncapi() -> None:
    """Print the AsyncAPI 3 document of the partner channels."""
    from hub.channels.port.asyncapi import document

    print(document().decode(), end="")
