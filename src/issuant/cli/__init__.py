"""Parse arguments, call one public function, show the result."""
