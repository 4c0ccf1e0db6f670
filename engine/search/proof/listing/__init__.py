"""The proof for a few banks under limits: list every plan that may be cheaper, and settle each by power flow."""
