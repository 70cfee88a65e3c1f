"""What both ends of the link share: array conventions, messages and transports."""
