! Any array by its path, for the module qcvault. Fortran 2003 needs one procedure per type and rank.
module qcvault_arrays
  use qcvault_c
  implicit none
  private
  public :: qcv_shape, qcv_read

  ! The whole array; or, from `start`, as much of it as `values` holds.
  interface qcv_read
    module procedure read_integers_1, read_integers_2, read_integers_3
    module procedure read_reals_1, read_reals_2, read_reals_3, read_reals_4
    module procedure read_complexes_1, read_complexes_2, read_complexes_3, read_complexes_4, read_complexes_5
  end interface

contains

  integer function qcv_shape(store, path, extents, type) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    integer(qcv_int), allocatable, intent(out) :: extents(:)
    integer, intent(out), optional :: type
    integer(qcv_int) :: c_extents(QCV_MAX_RANK)
    integer(c_int) :: c_type, rank
    status = c_shape(store%handle, c_string(path), c_type, rank, c_extents)
    if (status /= QCV_OK) return
    if (present(type)) type = c_type
    allocate (extents(rank), stat=status)
    status = allocation_status(status)
    if (status == QCV_OK) extents(:) = c_extents(rank:1:-1)
  end function

  integer function read_into(store, path, type, values, extents, start) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    integer(c_int), intent(in) :: type
    type(c_ptr), intent(in) :: values
    integer(qcv_int), intent(in) :: extents(:)
    integer(qcv_int), intent(in), optional :: start(:)
    integer(qcv_int), allocatable :: stored(:)
    integer(qcv_int) :: count(QCV_MAX_RANK)
    integer(c_int) :: rank
    status = qcv_shape(store, path, stored)
    if (status /= QCV_OK) return
    rank = size(stored)
    if (.not. present(start)) then
      status = check_shape(extents, stored, path)
      if (status == QCV_OK) status = c_read(store%handle, c_string(path), type, values, product(extents))
    else if (size(start) /= rank .or. size(extents) > rank) then
      status = c_fortran_report(QCV_ERROR_ARGUMENT, c_string("`start` needs one index for each axis of " // &
        trim(path) // trim(shape_text(stored)) // ", and the buffer no more axes than that"))
    else
      count = 1
      count(:size(extents)) = extents
      status = c_read_slab(store%handle, c_string(path), rank, start(rank:1:-1) - 1, count(rank:1:-1), type, &
        values, product(extents))
    end if
  end function

  integer function read_integers(store, path, values, extents, start) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    integer(qcv_int), intent(inout), target :: values(*)
    integer(qcv_int), intent(in) :: extents(:)
    integer(qcv_int), intent(in), optional :: start(:)
    status = read_into(store, path, QCV_INT64, c_loc(values), extents, start)
  end function

  integer function read_reals(store, path, values, extents, start) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    real(qcv_dp), intent(inout), target :: values(*)
    integer(qcv_int), intent(in) :: extents(:)
    integer(qcv_int), intent(in), optional :: start(:)
    status = read_into(store, path, QCV_REAL, c_loc(values), extents, start)
  end function

  integer function read_complexes(store, path, values, extents, start) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    complex(qcv_dp), intent(inout), target :: values(*)
    integer(qcv_int), intent(in) :: extents(:)
    integer(qcv_int), intent(in), optional :: start(:)
    status = read_into(store, path, QCV_COMPLEX, c_loc(values), extents, start)
  end function

  integer function read_integers_1(store, path, values, start) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    integer(qcv_int), intent(out) :: values(:)
    integer(qcv_int), intent(in), optional :: start(:)
    status = read_integers(store, path, values, shape(values, qcv_int), start)
  end function

  integer function read_integers_2(store, path, values, start) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    integer(qcv_int), intent(out) :: values(:, :)
    integer(qcv_int), intent(in), optional :: start(:)
    status = read_integers(store, path, values, shape(values, qcv_int), start)
  end function

  integer function read_integers_3(store, path, values, start) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    integer(qcv_int), intent(out) :: values(:, :, :)
    integer(qcv_int), intent(in), optional :: start(:)
    status = read_integers(store, path, values, shape(values, qcv_int), start)
  end function

  integer function read_reals_1(store, path, values, start) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    real(qcv_dp), intent(out) :: values(:)
    integer(qcv_int), intent(in), optional :: start(:)
    status = read_reals(store, path, values, shape(values, qcv_int), start)
  end function

  integer function read_reals_2(store, path, values, start) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    real(qcv_dp), intent(out) :: values(:, :)
    integer(qcv_int), intent(in), optional :: start(:)
    status = read_reals(store, path, values, shape(values, qcv_int), start)
  end function

  integer function read_reals_3(store, path, values, start) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    real(qcv_dp), intent(out) :: values(:, :, :)
    integer(qcv_int), intent(in), optional :: start(:)
    status = read_reals(store, path, values, shape(values, qcv_int), start)
  end function

  integer function read_reals_4(store, path, values, start) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    real(qcv_dp), intent(out) :: values(:, :, :, :)
    integer(qcv_int), intent(in), optional :: start(:)
    status = read_reals(store, path, values, shape(values, qcv_int), start)
  end function

  integer function read_complexes_1(store, path, values, start) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    complex(qcv_dp), intent(out) :: values(:)
    integer(qcv_int), intent(in), optional :: start(:)
    status = read_complexes(store, path, values, shape(values, qcv_int), start)
  end function

  integer function read_complexes_2(store, path, values, start) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    complex(qcv_dp), intent(out) :: values(:, :)
    integer(qcv_int), intent(in), optional :: start(:)
    status = read_complexes(store, path, values, shape(values, qcv_int), start)
  end function

  integer function read_complexes_3(store, path, values, start) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    complex(qcv_dp), intent(out) :: values(:, :, :)
    integer(qcv_int), intent(in), optional :: start(:)
    status = read_complexes(store, path, values, shape(values, qcv_int), start)
  end function

  integer function read_complexes_4(store, path, values, start) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    complex(qcv_dp), intent(out) :: values(:, :, :, :)
    integer(qcv_int), intent(in), optional :: start(:)
    status = read_complexes(store, path, values, shape(values, qcv_int), start)
  end function

  integer function read_complexes_5(store, path, values, start) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    complex(qcv_dp), intent(out) :: values(:, :, :, :, :)
    integer(qcv_int), intent(in), optional :: start(:)
    status = read_complexes(store, path, values, shape(values, qcv_int), start)
  end function

end module
