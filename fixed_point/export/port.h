/* All that check.c asks of the platform. port_stdio.c gives it with the C library. */
#ifndef PORT_H
#define PORT_H

#include <stddef.h>

/* Open a file for reading. Returns a handle, or a negative number. At most 9 are open at once. */
int port_open(const char *path);

/* Returns the number of bytes read, which is 0 at the end. */
size_t port_read(int handle, char *bytes, size_t most);

void port_close(int handle);
void port_print(const char *text);

#define PORT_COUNT_CHARS 11

/* In decimal, without a division, which some processors lack. Returns `text`. */
static inline const char *port_format_count(unsigned long count, char text[PORT_COUNT_CHARS]) {
    static const unsigned long tens[] = {1000000000, 100000000, 10000000, 1000000, 100000,
                                         10000,      1000,      100,      10,      1};
    char *next = text;
    for (size_t place = 0; place < 10; place++) {
        for (*next = '0'; count >= tens[place]; count -= tens[place])
            ++*next;
        next += next > text || *next != '0' || place == 9;
    }
    *next = '\0';
    return text;
}

static inline void port_print_count(unsigned long count) {
    char text[PORT_COUNT_CHARS];
    port_print(port_format_count(count, text));
}

#endif
