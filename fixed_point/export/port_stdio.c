/* port.h, for a platform with files: a desktop, or a debugger's semihosting. */
#include <stdio.h>

#include "port.h"

#define MOST_FILES 9

static FILE *files[MOST_FILES];

int port_open(const char *path) {
    for (int handle = 0; handle < MOST_FILES; handle++)
        if (!files[handle])
            return (files[handle] = fopen(path, "rb")) ? handle : -1;
    return -1;
}

size_t port_read(int handle, char *bytes, size_t most) {
    return fread(bytes, 1, most, files[handle]);
}

void port_close(int handle) {
    fclose(files[handle]);
    files[handle] = NULL;
}

void port_print(const char *text) { fputs(text, stdout); }
