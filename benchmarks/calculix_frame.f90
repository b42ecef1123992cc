! Stands between CalculiX and a UMAT that follows Abaqus's conventions.
! Compile it with -fallow-leading-underscore, and link with -Wl,--wrap=umat_.
!
! CalculiX passes the whole F = R U, but takes the stress that comes back for the corotational one,
! R^T sigma R. It pulls the moduli back with U alone, so they must be those of the Kirchhoff stress's
! Oldroyd rate, in that frame.
subroutine __wrap_umat(stress, statev, ddsdde, sse, spd, scd, rpl, ddsddt, drplde, drpldt, stran, dstran, &
    time, dtime, temp, dtemp, predef, dpred, cmname, ndi, nshr, ntens, nstatv, props, nprops, coords, drot, &
    pnewdt, celent, F0, F, noel, npt, layer, kspt, jstep, kinc)
  implicit none
  double precision :: stress(6), statev(*), ddsdde(6, 6), sse, spd, scd, rpl, ddsddt(6), drplde(6), drpldt, &
    stran(6), dstran(6), time(2), dtime, temp, dtemp, predef(*), dpred(*), props(*), coords(3), drot(3, 3), &
    pnewdt, celent, F0(3, 3), F(3, 3)
  character(80) :: cmname
  integer :: ndi, nshr, ntens, nstatv, nprops, noel, npt, layer, kspt, jstep(4), kinc
  integer, parameter :: row(6) = [1, 2, 3, 1, 1, 2], col(6) = [1, 2, 3, 2, 3, 3]
  integer, parameter :: polar_steps = 12  ! Newton's method settles in fewer, up to a stretch of 50
  double precision :: R(3, 3), Q(6, 6), sigma(3, 3), D(3, 3), rate(3, 3)
  integer :: i, k

  call __real_umat(stress, statev, ddsdde, sse, spd, scd, rpl, ddsddt, drplde, drpldt, stran, dstran, &
    time, dtime, temp, dtemp, predef, dpred, cmname, ndi, nshr, ntens, nstatv, props, nprops, coords, drot, &
    pnewdt, celent, F0, F, noel, npt, layer, kspt, jstep, kinc)
  R = F
  do i = 1, polar_steps
    R = (R + cofactor(R) / determinant(R)) / 2
  end do
  do i = 1, 6
    sigma(row(i), col(i)) = stress(i)
    sigma(col(i), row(i)) = stress(i)
  end do
  do k = 1, 6
    D = 0
    D(row(k), col(k)) = 1
    D = (D + transpose(D)) / 2
    rate = matmul(D, sigma) + matmul(sigma, D)
    D = matmul(transpose(R), matmul(D, R)) * merge(1, 2, k <= 3)
    do i = 1, 6
      ddsdde(i, k) = ddsdde(i, k) - rate(row(i), col(i))
      Q(i, k) = D(row(i), col(i))
    end do
  end do
  stress = matmul(Q, stress)
  ddsdde = determinant(F) * matmul(Q, matmul(ddsdde, transpose(Q)))

contains

  function cofactor(A)
    double precision :: A(3, 3), cofactor(3, 3)
    integer, parameter :: next(3) = [2, 3, 1], last(3) = [3, 1, 2]
    cofactor = A(next, next) * A(last, last) - A(next, last) * A(last, next)
  end function cofactor

  function determinant(A)
    double precision :: A(3, 3), determinant
    determinant = sum(A * cofactor(A)) / 3
  end function determinant

end subroutine __wrap_umat
