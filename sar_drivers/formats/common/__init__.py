"""What the readers share: containers, annotation and geometry that may prove unusable."""
