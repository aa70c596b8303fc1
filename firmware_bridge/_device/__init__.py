"""A device folder, and the service that runs from it. docs/devices.md describes both."""
