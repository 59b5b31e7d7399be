"""The channels' port: accepting a connection, and handing it to one of the six channels."""
