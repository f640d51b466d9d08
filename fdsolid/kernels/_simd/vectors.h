/* Vectors of W doubles, and the moves between lanes and memory. W is 2, 4 or 8. */
#include <math.h>
#include <stdint.h>

#define INLINE static inline __attribute__((always_inline, unused))
typedef double real __attribute__((vector_size(8 * W)));
typedef int64_t mask __attribute__((vector_size(8 * W)));
/* Neighbouring components in memory, at any alignment. */
typedef double run1;
typedef double run2 __attribute__((vector_size(16), aligned(8), may_alias));
typedef double run4 __attribute__((vector_size(32), aligned(8), may_alias));

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#define SCHEDULED
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (mask){__VA_ARGS__})
#define SCHEDULED __attribute__((optimize("schedule-insns", "sched-pressure")))
#endif
#define PAIR(p) (*(run2 *)(p))
/* x in every lane. To subtract zero changes no number, and costs nothing. */
#define all(x) ((double)(x) - (real){0})

/* firsts and seconds transpose each 2 by 2 block of two vectors. */
#if W == 2
INLINE real firsts(real a, real b) { return SHUFFLE(a, b, 0, 2); }
INLINE real seconds(real a, real b) { return SHUFFLE(a, b, 1, 3); }
INLINE real load_pairs(double *p) { return PAIR(p); }
INLINE void store_pairs(real a, double *p) { PAIR(p) = a; }
#else
#ifdef __AVX__
/* From the portable forms below, GCC makes scalar loads and slow permutes across the halves. */
INLINE run4 load_two(double *p, double *q) {
  run4 a;
  __asm__("vmovupd %1, %x0\n\tvinsertf128 $1, %2, %0, %0" : "=x"(a) : "m"(PAIR(p)), "m"(PAIR(q)));
  return a;
}
INLINE void store_two(run4 a, double *p, double *q) {
  __asm__("vmovupd %x2, %0\n\tvextractf128 $1, %2, %1" : "=m"(PAIR(p)), "=m"(PAIR(q)) : "x"(a));
}
#else
INLINE run4 load_two(double *p, double *q) { return (run4){p[0], p[1], q[0], q[1]}; }
INLINE void store_two(run4 a, double *p, double *q) {
  p[0] = a[0], p[1] = a[1], q[0] = a[2], q[1] = a[3];
}
#endif
#if W == 4
INLINE real firsts(real a, real b) { return SHUFFLE(a, b, 0, 4, 2, 6); }
INLINE real seconds(real a, real b) { return SHUFFLE(a, b, 1, 5, 3, 7); }
#define load_pairs load_two
#define store_pairs store_two
#else
typedef union { real whole; run4 half[2]; } halves;
INLINE real firsts(real a, real b) { return SHUFFLE(a, b, 0, 8, 2, 10, 4, 12, 6, 14); }
INLINE real seconds(real a, real b) { return SHUFFLE(a, b, 1, 9, 3, 11, 5, 13, 7, 15); }
INLINE real load_pairs(double *p, double *q, double *r, double *s) {
  const run4 a = load_two(p, q), b = load_two(r, s);
#if defined(__clang__) || __GNUC__ >= 12
  return __builtin_shufflevector(a, b, 0, 1, 2, 3, 4, 5, 6, 7);
#else
  return (real){a[0], a[1], a[2], a[3], b[0], b[1], b[2], b[3]};
#endif
}
INLINE void store_pairs(real a, double *p, double *q, double *r, double *s) {
  const halves h = {a};
  store_two(h.half[0], p, q), store_two(h.half[1], r, s);
}
#endif
#endif

/* Between W rows of an even length, one after the other, and a vector for each column. */
#if W == 2
#define EVERY_OTHER(p) p
#elif W == 4
#define EVERY_OTHER(p) p, p + 2 * length
#else
#define EVERY_OTHER(p) p, p + 2 * length, p + 4 * length, p + 6 * length
#endif
INLINE void to_lanes(real *v, double *rows, const int length) {
  for (int c = 0; c < length; c += 2, rows += 2) {
    const real even = load_pairs(EVERY_OTHER(rows)), odd = load_pairs(EVERY_OTHER(rows + length));
    v[c] = firsts(even, odd), v[c + 1] = seconds(even, odd);
  }
}
INLINE void to_rows(const real *v, double *rows, const int length) {
  for (int c = 0; c < length; c += 2, rows += 2) {
    store_pairs(firsts(v[c], v[c + 1]), EVERY_OTHER(rows));
    store_pairs(seconds(v[c], v[c + 1]), EVERY_OTHER(rows + length));
  }
}

/* Swaps the rows and lanes of W vectors. One round parts odd from even numbers, the others pairs. */
#define ROUND(a, b, low, high) \
  { const real first = low(a, b); b = high(a, b), a = first; }
#if W == 2
#define TRANSPOSE(a, b) ROUND(a, b, firsts, seconds)
#else
#define FOUR(a, b, c, d) \
  ROUND(a, b, firsts, seconds) ROUND(c, d, firsts, seconds) \
  ROUND(a, c, first_pairs, second_pairs) ROUND(b, d, first_pairs, second_pairs)
#if W == 4
INLINE real first_pairs(real a, real b) { return SHUFFLE(a, b, 0, 1, 4, 5); }
INLINE real second_pairs(real a, real b) { return SHUFFLE(a, b, 2, 3, 6, 7); }
#define TRANSPOSE FOUR
#else
INLINE real first_pairs(real a, real b) { return SHUFFLE(a, b, 0, 1, 4, 5, 8, 9, 12, 13); }
INLINE real second_pairs(real a, real b) { return SHUFFLE(a, b, 2, 3, 6, 7, 10, 11, 14, 15); }
#define TRANSPOSE(a, b, c, d, e, f, g, h) \
  FOUR(a, b, c, d) FOUR(e, f, g, h) \
  ROUND(a, e, first_pairs, second_pairs) ROUND(b, f, first_pairs, second_pairs) \
  ROUND(c, g, first_pairs, second_pairs) ROUND(d, h, first_pairs, second_pairs)
#endif
#endif

/* Three components, without reading past the end of the array. */
#if defined(__AVX__)
INLINE run4 load3(const double *p) {
  typedef long long flags __attribute__((vector_size(32)));
  return __builtin_ia32_maskloadpd256((const run4 *)p, (flags){-1, -1, -1, 0});
}
#else
INLINE run4 load3(const double *p) { return (run4){p[0], p[1], p[2], 0}; }
#endif

INLINE real v_select(mask m, real a, real b) { return (real)((m & (mask)a) | (~m & (mask)b)); }
INLINE real v_min(real a, real b) { return v_select(b < a, b, a); }
INLINE real v_max(real a, real b) { return v_select(b > a, b, a); }
INLINE real v_abs(real a) { return (real)((mask)a & INT64_MAX); }
INLINE real v_sign(real a) { return (real)(((mask)a & INT64_MIN) | (mask)all(1)); }
