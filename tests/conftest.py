import signal

# A shell starts a background job with SIGINT ignored, and its children inherit that. Some tests press Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)
