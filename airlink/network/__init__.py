"""The ZeroMQ transport. docs/protocol.md describes it for those who write an agent of their own."""
