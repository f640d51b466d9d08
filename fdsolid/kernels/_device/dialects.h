/* What OpenCL C and CUDA spell differently. Every kernel runs in groups of GROUP threads. */
#ifdef __OPENCL_VERSION__
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#define KERNEL __kernel __attribute__((reqd_work_group_size(GROUP, 1, 1))) void
#define GLOBAL __global
#define SHARED __local
#define BARRIER barrier(CLK_LOCAL_MEM_FENCE)
#define LANE ((int)get_local_id(0))
#define TEAM ((int)get_group_id(0))
#define TEAMS ((int)get_num_groups(0))
#define BITS(x) as_double(x##L)
typedef long wide;
#else
#define KERNEL extern "C" __global__ __launch_bounds__(GROUP) void
#define GLOBAL
#define SHARED __shared__
#define BARRIER __syncthreads()
#define LANE ((int)threadIdx.x)
#define TEAM ((int)blockIdx.x)
#define TEAMS ((int)gridDim.x)
#define BITS(x) __longlong_as_double(x##LL)
typedef long long wide;
#endif

#define THREAD ((wide)TEAM * GROUP + LANE)
#define ENDLESS BITS(0x7ff0000000000000)
#define UNDEFINED BITS(0x7ff8000000000000)
/* A NaN in the first operand stays, as on the CPU. */
#define LESSER(a, b) ((b) < (a) ? (b) : (a))
#define GREATER(a, b) ((b) > (a) ? (b) : (a))
