"""`ramand check`: what a config can and cannot measure."""
