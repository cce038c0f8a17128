"""The log of the device: starts, faults with their pictures, changes and acceptances."""
