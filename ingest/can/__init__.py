"""CAN logs, decoded with a DBC database."""
