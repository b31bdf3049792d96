"""Tables from label images: methods from sums, statuses, holes and Dice."""
