"""The regulations as pure functions and tables; each carries its rule id."""
