/* Gauss-Seidel sweeps over a matrix of B by B blocks, with B at most 4. Each triangle is stored
   apart, in single precision and with its blocks by columns. The arithmetic is in double. */
typedef float short4 __attribute__((vector_size(16), aligned(4), may_alias));
typedef struct { const int32_t *starts, *columns; const float *blocks; } triangle;

#ifdef __AVX__
/* From the portable form, GCC converts each half alone. */
INLINE run4 widened(const float *p) { return __builtin_ia32_cvtps2pd256(*(const short4 *)p); }
#else
INLINE run4 widened(const float *p) { return __builtin_convertvector(*(const short4 *)p, run4); }
#endif

/* The blocks are read in the order of the sweep, so that memory is one stream. */
INLINE run4 row_product(triangle T, int64_t i, const double *x, const int step) {
  run4 sums[B] = {0};
  const int64_t first = T.starts[i + (step < 0)] - (step < 0);
  const int64_t end = T.starts[i + (step > 0)] - (step < 0);
  for (int64_t k = first; k != end; k += step) {
    const float *const block = T.blocks + k * B * B;
    const double *const y = x + (int64_t)T.columns[k] * B;
    __builtin_prefetch(block + 512 * step);
    _Pragma("GCC unroll 4") for (int c = 0; c < B; c++) sums[c] += widened(block + c * B) * y[c];
  }
  _Pragma("GCC unroll 4") for (int c = 1; c < B; c++) sums[0] += sums[c];
  return sums[0];
}

INLINE void solve_block(const double *inverses, int64_t i, run4 r, double *x) {
  run4 sum = {0};
  _Pragma("GCC unroll 4")
  for (int c = 0; c < B; c++) sum += *(const run4 *)(inverses + (i * B + c) * B) * r[c];
  _Pragma("GCC unroll 4") for (int c = 0; c < B; c++) x[i * B + c] = sum[c];
}

/* Forwards and then backwards. `b` is overwritten. All arrays can be read a little past their end. */
void sweep(void *const *args, int64_t rows, int from_zero) {
  const triangle L = {args[0], args[1], args[2]}, U = {args[3], args[4], args[5]};
  const double *const inverses = args[6];
  double *const b = args[7], *const x = args[8];
  for (int64_t i = 0; i < rows; i++) {
    run4 r = *(run4 *)(b + i * B) - row_product(L, i, x, 1);
    _Pragma("GCC unroll 4") for (int c = 0; c < B; c++) b[i * B + c] = r[c];
    if (!from_zero) r -= row_product(U, i, x, 1);
    solve_block(inverses, i, r, x);
  }
  for (int64_t i = rows - 1; i >= 0; i--)
    solve_block(inverses, i, *(run4 *)(b + i * B) - row_product(U, i, x, -1), x);
}
