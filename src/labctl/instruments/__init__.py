"""What a driver is made of: the roles, their data, and the transports."""
