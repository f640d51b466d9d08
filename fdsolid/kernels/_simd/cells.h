/* Moves between the nodes of W cells and their quadrature points, with a cell in each lane. */
#define APART static __attribute__((noinline, unused))
#define UNROLLED _Pragma("GCC unroll 4")

INLINE void gather(real *v, const double *a, const int32_t *map, const int32_t *cells,
                   const int nodes, const int size) {
  for (int l = 0; l < W; l++) {
    const int32_t *const node = map + (int64_t)cells[l] * nodes;
    for (int n = 0; n < nodes; n++) {
      const double *const from = a + (int64_t)node[n] * size;
      UNROLLED for (int c = 0; c < size; c++) ((double *)(v + n * size + c))[l] = from[c];
    }
  }
}

INLINE void scatter(const real *v, double *a, const int32_t *map, const int32_t *cells,
                    const int nodes, const int size, const int lanes, const int adds) {
  for (int l = 0; l < lanes; l++) {
    const int32_t *const node = map + (int64_t)cells[l] * nodes;
    for (int n = 0; n < nodes; n++) {
      double *const to = a + (int64_t)node[n] * size;
      UNROLLED for (int c = 0; c < size; c++) {
        const double value = ((const double *)(v + n * size + c))[l];
        to[c] = adds ? to[c] + value : value;
      }
    }
  }
}

/* out = table in, for `width` of the `size` components. The rows come in fours, side by side. */
INLINE void some_products(real *restrict out, const double *table, const real *restrict in,
                          int rows, int columns, int size, const int width) {
  for (int m = 0; m < rows; m += 4) {
    real sums[4][3];
    UNROLLED for (int k = 0; k < 4; k++) UNROLLED for (int c = 0; c < width; c++) sums[k][c] = all(0);
    for (int n = 0; n < columns; n++, table += 4)
      UNROLLED for (int k = 0; k < 4; k++)
        UNROLLED for (int c = 0; c < width; c++) sums[k][c] += table[k] * in[n * size + c];
    UNROLLED for (int k = 0; k < 4; k++)
      UNROLLED for (int c = 0; c < width; c++) out[(m + k) * size + c] = sums[k][c];
  }
}

APART void products(real *out, const double *table, const real *in, int rows, int columns,
                    int size) {
  int c = 0;
  for (; c + 3 <= size; c += 3) some_products(out + c, table, in + c, rows, columns, size, 3);
  for (; c < size; c++) some_products(out + c, table, in + c, rows, columns, size, 1);
}
