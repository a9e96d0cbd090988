/* permutations.tri, with its closure as a function and a pointer to the enclosing frame. */
#include <stdio.h>

typedef struct { void (*code)(void *frame, int *a); void *frame; } Visitor;
static int length, sum;

static void swap(int *x, int *y) { int t = *x; *x = *y; *y = t; }

static void permute(int *a, int k, Visitor visit) {
    if (k == length) { visit.code(visit.frame, a); return; }
    for (int i = k; i < length; i++) {
        swap(&a[k], &a[i]);
        permute(a, k + 1, visit);
        swap(&a[k], &a[i]);
    }
}

static void count(void *frame, int *a) {
    int *rising = frame;
    if (a[0] < a[length - 1]) *rising = (*rising + a[1]) % 4001;
}

int main(void) {
    int rounds;
    if (scanf("%d %d", &rounds, &length) != 2) return 1;
    for (; rounds > 0; rounds--) {
        int row[10] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9}, rising = sum;
        permute(row, 0, (Visitor){count, &rising});
        sum = rising;
    }
    printf("%d\n", sum);
}
