"""Reticent in containers: the images, the compose file, and a container's first process."""
