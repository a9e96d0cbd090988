#include <stdio.h>

int main(void) {
    for (;;) {
        int c = getchar_unlocked(), negative = 0, length = 0;
        long value = 0;
        char digits[20];
        while (c == ' ' || c == '\n') c = getchar_unlocked();
        for (; c == '-' || c == '+'; c = getchar_unlocked()) negative = c == '-';
        for (; c >= '0' && c <= '9'; c = getchar_unlocked()) value = value * 10 + c - '0';
        if (c == EOF) return 0;
        if (negative && value) putchar_unlocked('-');
        do digits[length++] = '0' + value % 10; while (value /= 10);
        while (length) putchar_unlocked(digits[--length]);
        putchar_unlocked('\n');
    }
}
