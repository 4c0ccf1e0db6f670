"""Bytes → cells → mapped columns → a study; and the study file."""
