/* The filter as a MicroPython module: a native .mpy file, or a user C module that is built into firmware.
 * Numbers cross only through arrays, so no call allocates, and the firmware's float ABI does not matter. */
#if MICROPY_ENABLE_DYNRUNTIME
#include "py/dynruntime.h"
#else
#include "py/binary.h"
#include "py/runtime.h"
#endif

#include "mk_header.h"

#if MK_FLOAT64
#define GLUE_TYPECODE 'd'
#define GLUE_WRONG_TYPE "expected array('d')"
#else
#define GLUE_TYPECODE 'f'
#define GLUE_WRONG_TYPE "expected array('f')"
#endif

/* The object holds all of the filter's memory, and no pointer to any array that it was given. */
typedef struct {
    mp_obj_base_t base;
    mk_filter filter;
} glue_object;

static mp_obj_t glue_make_new(const mp_obj_type_t *type, size_t count, size_t keywords,
                              const mp_obj_t *given) {
    mp_arg_check_num(count, keywords, 0, 1, false);
    const uint32_t seed = count > 0 ? (uint32_t)mp_obj_get_int_truncated(given[0]) : 0;
    glue_object *const self = mp_obj_malloc(glue_object, type);
    mk_init(&self->filter, seed);
    return MP_OBJ_FROM_PTR(self);
}

#if MICROPY_ENABLE_DYNRUNTIME
mp_obj_full_type_t glue_type; /* a native module may have zeroed globals, but no static ones */
#else
static const mp_obj_type_t glue_type;
#endif

static mk_filter *glue_filter(mp_obj_t self) {
    if (mp_obj_get_type(self) != (const mp_obj_type_t *)&glue_type) {
        mp_raise_TypeError(MP_ERROR_TEXT("expected a Filter"));
    }
    return &((glue_object *)MP_OBJ_TO_PTR(self))->filter;
}

static mk_real *glue_array(mp_obj_t array, size_t length, mp_uint_t access) {
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(array, &buffer, access);
    if (buffer.typecode != GLUE_TYPECODE || (uintptr_t)buffer.buf % sizeof(float) != 0) {
        mp_raise_TypeError(MP_ERROR_TEXT(GLUE_WRONG_TYPE));
    }
    if (buffer.len != length * sizeof(mk_real)) {
        mp_raise_ValueError(MP_ERROR_TEXT("the array has the wrong length"));
    }
    return buffer.buf;
}

static mp_obj_t glue_step(size_t count, const mp_obj_t *given) {
    const mk_real *const sensors = glue_array(given[1], MK_SENSORS, MP_BUFFER_READ);
    const mk_real *inputs = NULL;
    if (count > 2 && given[2] != mp_const_none) {
        inputs = glue_array(given[2], MK_INPUTS, MP_BUFFER_READ);
    } else if (MK_INPUTS > 0) {
        mp_raise_TypeError(MP_ERROR_TEXT("this model needs its inputs"));
    }
    return MP_OBJ_NEW_SMALL_INT(mk_step(glue_filter(given[0]), sensors, inputs));
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(glue_step_method, 2, 3, glue_step);

static mp_obj_t glue_reset(size_t count, const mp_obj_t *given) {
    mk_reset(glue_filter(given[0]), count > 1 ? (uint32_t)mp_obj_get_int_truncated(given[1]) : 0);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(glue_reset_method, 1, 2, glue_reset);

static mp_obj_t glue_mode(mp_obj_t self) {
    return MP_OBJ_NEW_SMALL_INT(mk_mode(glue_filter(self)));
}
static MP_DEFINE_CONST_FUN_OBJ_1(glue_mode_method, glue_mode);

/* A method that fills the caller's array with `value`, for each index i. */
#define GLUE_READER(name, length, value)                                                                     \
    static mp_obj_t glue_##name(mp_obj_t self, mp_obj_t out) {                                               \
        const mk_filter *const filter = glue_filter(self);                                                   \
        mk_real *const values = glue_array(out, length, MP_BUFFER_WRITE);                                    \
        for (int i = 0; i < (length); ++i) {                                                                 \
            values[i] = value;                                                                               \
        }                                                                                                    \
        return mp_const_none;                                                                                \
    }                                                                                                        \
    static MP_DEFINE_CONST_FUN_OBJ_2(glue_##name##_method, glue_##name)

GLUE_READER(probabilities, MK_MODES, mk_probability(filter, i));
GLUE_READER(state, MK_STATES, mk_state(filter, i));
GLUE_READER(variance, MK_STATES, mk_variance(filter, i));
GLUE_READER(loglik, 1, mk_loglik(filter));
GLUE_READER(misfit, 1, mk_misfit(filter));
#if MK_SMOOTH_START
GLUE_READER(start, MK_MODES, mk_start_probability(filter, i));
#endif
#if MK_LAG
GLUE_READER(past, (MK_LAG + 1) * MK_MODES, mk_past_probability(filter, i / MK_MODES, i % MK_MODES));
#endif

#define GLUE_SETTER(name, setter)                                                                            \
    static mp_obj_t glue_##name(mp_obj_t self, mp_obj_t number) {                                            \
        mk_real value;                                                                                       \
        mp_binary_set_val_array(GLUE_TYPECODE, &value, 0, number);                                           \
        if (!setter(glue_filter(self), value)) {                                                             \
            mp_raise_ValueError(MP_ERROR_TEXT("this value would make the model invalid"));                   \
        }                                                                                                    \
        return mp_const_none;                                                                                \
    }                                                                                                        \
    static MP_DEFINE_CONST_FUN_OBJ_2(glue_##name##_method, glue_##name)

/* The setters go here. */

#if MICROPY_ENABLE_DYNRUNTIME
mp_obj_t mpy_init(mp_obj_fun_bc_t *self, size_t count, size_t keywords, mp_obj_t *given) {
    MP_DYNRUNTIME_INIT_ENTRY
    const mp_obj_t methods = mp_obj_new_dict(0);
#define GLUE_METHOD(key, name) mp_obj_dict_store(methods, MP_OBJ_NEW_QSTR(key), MP_OBJ_FROM_PTR(&(name)));
    /* The methods go here. */
    glue_type.base.type = (void *)&mp_type_type;
    glue_type.name = MP_QSTR_Filter;
    MP_OBJ_TYPE_SET_SLOT(&glue_type, make_new, glue_make_new, 0);
    MP_OBJ_TYPE_SET_SLOT(&glue_type, locals_dict, MP_OBJ_TO_PTR(methods), 1);
    mp_store_global(MP_QSTR_Filter, MP_OBJ_FROM_PTR(&glue_type));
    /* The collector does not look into a native module's globals, so the module itself keeps the table. */
    mp_store_global(MP_QSTR__methods, methods);
    mp_store_global(MP_QSTR_MODES, MP_OBJ_NEW_SMALL_INT(MK_MODES));
    mp_store_global(MP_QSTR_STATES, MP_OBJ_NEW_SMALL_INT(MK_STATES));
    mp_store_global(MP_QSTR_SENSORS, MP_OBJ_NEW_SMALL_INT(MK_SENSORS));
    mp_store_global(MP_QSTR_INPUTS, MP_OBJ_NEW_SMALL_INT(MK_INPUTS));
    MP_DYNRUNTIME_INIT_EXIT
}
#else
#define GLUE_METHOD(key, name) {MP_ROM_QSTR(key), MP_ROM_PTR(&(name))},
static const mp_rom_map_elem_t glue_method_table[] = {
    /* The methods go here. */
};
static MP_DEFINE_CONST_DICT(glue_methods, glue_method_table);
static MP_DEFINE_CONST_OBJ_TYPE(glue_type, MP_QSTR_Filter, MP_TYPE_FLAG_NONE, make_new, glue_make_new,
                                locals_dict, &glue_methods);

static const mp_rom_map_elem_t glue_global_table[] = {
    {MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MODULE_QSTR)},
    {MP_ROM_QSTR(MP_QSTR_Filter), MP_ROM_PTR(&glue_type)},
    {MP_ROM_QSTR(MP_QSTR_MODES), MP_ROM_INT(MK_MODES)},
    {MP_ROM_QSTR(MP_QSTR_STATES), MP_ROM_INT(MK_STATES)},
    {MP_ROM_QSTR(MP_QSTR_SENSORS), MP_ROM_INT(MK_SENSORS)},
    {MP_ROM_QSTR(MP_QSTR_INPUTS), MP_ROM_INT(MK_INPUTS)},
};
static MP_DEFINE_CONST_DICT(glue_globals, glue_global_table);

const mp_obj_module_t mk_micropython_module = {{&mp_type_module}, (mp_obj_dict_t *)&glue_globals};
MP_REGISTER_MODULE(MODULE_QSTR, mk_micropython_module);
#endif
