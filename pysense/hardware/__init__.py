"""From a design to hardware: cross-check, profile and export."""
