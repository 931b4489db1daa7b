"""From rates and meter readings to what each user owes."""
