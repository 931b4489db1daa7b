"""The tariff stage of Great Britain's TNUoS."""
