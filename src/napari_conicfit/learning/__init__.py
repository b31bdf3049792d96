"""The small trained models that splitting and snapping share."""
