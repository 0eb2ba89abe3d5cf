/* For example.c. Windows opens standard input as text, which ends at the first byte 0x1A. */
#ifndef BINARY_INPUT_H
#define BINARY_INPUT_H

#ifdef _WIN32
#include <fcntl.h>
#include <io.h>

static inline void use_binary_input(void) { _setmode(0, _O_BINARY); }
#else
static inline void use_binary_input(void) {}
#endif

#endif
