"""Calendars, alignment and validation: user objects in, plain arrays out."""
