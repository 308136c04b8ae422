"""Documents to keep and to hand over: PDF, XML and zip."""
