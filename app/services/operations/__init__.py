"""What the service's operators watch."""
