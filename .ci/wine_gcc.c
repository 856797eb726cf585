/* A gcc.exe for Wine, which hands its arguments to the cross-compiler that COMPILER names. */
#include <string.h>

/* Wine's own way to run a Linux program and wait for its status. */
typedef long (*Spawn)(char *const arguments[], int wait);
void *GetModuleHandleA(const char *name);
Spawn GetProcAddress(void *module, const char *name);

int main(int count, char **arguments)
{
    arguments[0] = COMPILER;
    for (int k = 1; k < count; k++) {
        char *drive = strstr(arguments[k], "Z:"); /* the root of Linux's files */
        if (drive)
            memmove(drive, drive + 2, strlen(drive + 2) + 1);
        for (char *place = arguments[k]; (place = strchr(place, '\\'));)
            *place = '/';
    }
    return GetProcAddress(GetModuleHandleA("ntdll"), "__wine_unix_spawnvp")(arguments, 1) != 0;
}
