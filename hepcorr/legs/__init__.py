"""What an observable can ask for (windows, legs, series), and the moments that it gets back."""
