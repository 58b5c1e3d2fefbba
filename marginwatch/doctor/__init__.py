"""Checks a deployment from outside, changes nothing, and says what to do about each finding."""
