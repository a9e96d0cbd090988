/* folds.tri, with TAM's overflow checks and a closure as two words. */
#include <stdio.h>
#include <stdlib.h>

typedef struct { int length, at[200]; } Table;
typedef struct { int modulus, *total, rises, last; } Study;

static inline int fit(long n) { if (n < -32767 || n > 32767) exit(1); return n; }
static inline int rem(int a, int b) { if (!b) exit(1); return a % b; }

static void map(Table *t, int f(Study *, int, int), Study *link) {
    for (int i = 0; i < t->length; i = fit(i + 1L)) t->at[i] = f(link, i, t->at[i]);
}
static void each(Table *t, void visit(Study *, int), Study *link) {
    for (int i = 0; i < t->length; i = fit(i + 1L)) visit(link, t->at[i]);
}
static void sort(Table *t, int before(Study *, int, int), Study *link) {
    for (int gap = 40; gap > 0; gap /= 3)
        for (int i = gap; i < t->length; i = fit(i + 1L)) {
            int held = t->at[i], j = i;
            for (; j >= gap && before(link, held, t->at[fit((long)j - gap)]); j = fit((long)j - gap)) t->at[j] = t->at[j - gap];
            t->at[j] = held;
        }
}
static int stir(Study *s, int i, int n) { return fit((long)fit((long)fit(n * 7L) + i) + s->modulus) % 4001; }
static int by_remainder(Study *s, int a, int b) { return rem(a, s->modulus) < rem(b, s->modulus); }
static int downwards(Study *s, int a, int b) { return a > b; }
static void watch(Study *s, int n) { if (n > s->last) s->rises = fit(s->rises + 1L); s->last = n; }
static void add(Study *s, int n) { *s->total = fit((long)*s->total + n) % 10007; }
static int position(Study *s, int i, int n) { return i; }

static Table table;

int main(void) {
    int rounds, total = 0;
    if (scanf("%d %d", &rounds, &table.length) != 2) return 1;
    map(&table, position, NULL);
    for (; rounds > 0; rounds--) {
        Study s = {50 + rounds % 40, &total, 0, 0};
        map(&table, stir, &s);
        sort(&table, by_remainder, &s);
        each(&table, watch, &s);
        sort(&table, downwards, &s);
        each(&table, add, &s);
        add(&s, s.rises);
    }
    printf("%d\n", total);
}
