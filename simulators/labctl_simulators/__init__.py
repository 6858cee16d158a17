"""Software twins. They see what a device would be sent, and nothing else."""
