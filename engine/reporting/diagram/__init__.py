"""The one-line diagram: where the buses stand, their colours, the equipment's symbols and the labels."""
