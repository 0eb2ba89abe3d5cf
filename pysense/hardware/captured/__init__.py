"""Compares what a user's own board, port or RTL produced with an export's golden vectors."""
