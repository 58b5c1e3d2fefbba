"""The documents that other systems integrate by, made from the models."""
