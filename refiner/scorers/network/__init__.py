"""The link network: a small trained model that sees how words behave, never which they are."""
