"""Reading and saving files safely, whatever they hold."""
