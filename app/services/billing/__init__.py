"""What is published to the parties."""
