"""From records to fixes and boxes: who fished, where, when and for how long."""
