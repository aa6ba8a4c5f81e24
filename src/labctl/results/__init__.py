"""From a run's record to its values, findings and verdict, with no instrument attached."""
