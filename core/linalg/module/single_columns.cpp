// MUMPS solves for one right side with BLAS's routines for matrices, which first copy the factor
// into blocks. The linker sends its calls here, and those for one column go to the routines for
// vectors, which are three times as fast.
#include <cblas.h>

#include <algorithm>
#include <complex>

namespace {

using Complex = std::complex<double>;

bool is(const char* flag, char capital) { return (*flag & ~0x20) == capital; }

CBLAS_TRANSPOSE form(const char* flag) {
  return is(flag, 'N') ? CblasNoTrans : is(flag, 'T') ? CblasTrans : CblasConjTrans;
}
CBLAS_UPLO triangle(const char* flag) { return is(flag, 'U') ? CblasUpper : CblasLower; }
CBLAS_DIAG diagonal(const char* flag) { return is(flag, 'U') ? CblasUnit : CblasNonUnit; }
CBLAS_SIDE side_of(const char* flag) { return is(flag, 'L') ? CblasLeft : CblasRight; }

}  // namespace

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming): the linker's names.
extern "C" {

void __wrap_dgemm_(const char* a_form, const char* b_form, const int* m, const int* n, const int* k,
                   const double* alpha, const double* a, const int* lda, const double* b,
                   const int* ldb, const double* beta, double* c, const int* ldc) {
  if (*n != 1 || *k == 0 || !is(b_form, 'N')) {
    cblas_dgemm(CblasColMajor, form(a_form), form(b_form), *m, *n, *k, *alpha, a, *lda, b, *ldb,
                *beta, c, *ldc);
    return;
  }
  // OpenBLAS scales c even by zero, which would keep a NaN.
  if (*beta == 0) std::fill_n(c, *m, 0.0);
  const bool plain = is(a_form, 'N');
  cblas_dgemv(CblasColMajor, form(a_form), plain ? *m : *k, plain ? *k : *m, *alpha, a, *lda, b, 1,
              *beta, c, 1);
}

void __wrap_zgemm_(const char* a_form, const char* b_form, const int* m, const int* n, const int* k,
                   const Complex* alpha, const Complex* a, const int* lda, const Complex* b,
                   const int* ldb, const Complex* beta, Complex* c, const int* ldc) {
  if (*n != 1 || *k == 0 || !is(b_form, 'N')) {
    cblas_zgemm(CblasColMajor, form(a_form), form(b_form), *m, *n, *k, alpha, a, *lda, b, *ldb,
                beta, c, *ldc);
    return;
  }
  if (*beta == 0.0) std::fill_n(c, *m, 0.0);
  const bool plain = is(a_form, 'N');
  cblas_zgemv(CblasColMajor, form(a_form), plain ? *m : *k, plain ? *k : *m, alpha, a, *lda, b, 1,
              beta, c, 1);
}

void __wrap_dtrsm_(const char* side, const char* part, const char* a_form, const char* unit,
                   const int* m, const int* n, const double* alpha, const double* a, const int* lda,
                   double* b, const int* ldb) {
  if (*n == 1 && *alpha == 1 && is(side, 'L')) {
    cblas_dtrsv(CblasColMajor, triangle(part), form(a_form), diagonal(unit), *m, a, *lda, b, 1);
    return;
  }
  cblas_dtrsm(CblasColMajor, side_of(side), triangle(part), form(a_form), diagonal(unit), *m, *n,
              *alpha, a, *lda, b, *ldb);
}

void __wrap_ztrsm_(const char* side, const char* part, const char* a_form, const char* unit,
                   const int* m, const int* n, const Complex* alpha, const Complex* a,
                   const int* lda, Complex* b, const int* ldb) {
  if (*n == 1 && *alpha == 1.0 && is(side, 'L')) {
    cblas_ztrsv(CblasColMajor, triangle(part), form(a_form), diagonal(unit), *m, a, *lda, b, 1);
    return;
  }
  cblas_ztrsm(CblasColMajor, side_of(side), triangle(part), form(a_form), diagonal(unit), *m, *n,
              alpha, a, *lda, b, *ldb);
}
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
