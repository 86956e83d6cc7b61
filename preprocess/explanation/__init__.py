"""Internal: reasons for removals, found by replay when asked."""
