cpdef double portable_log(double x) noexcept nogil
cpdef double portable_log2(double x) noexcept nogil
cpdef double portable_exp(double x) noexcept nogil
cpdef double portable_expm1(double x) noexcept nogil
