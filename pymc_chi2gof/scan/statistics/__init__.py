"""The statistics that several checks share."""
