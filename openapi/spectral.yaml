extends: spectral:oas
rules:
  # Each operator that serves the API is its own contact.
  info-contact: off
