"""Radios: opening and tuning SoapySDR and UHD devices."""
