"""The Lagrangian bound of an order book; `search` says what runs when."""
