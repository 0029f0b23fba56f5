"""Everything that a user can call."""

import inspect

import tga


def public_objects(owner=tga, path="tga"):
    """Each public function, class, method and property by its name. Errors are not calls."""
    names = owner.__all__ if inspect.ismodule(owner) else vars(owner)
    for name in (each for each in names if not each.startswith("_")):
        member, own = getattr(owner, name), f"{path}.{name}"
        if inspect.ismodule(member):
            yield from public_objects(member, own)
        elif inspect.isclass(member):
            if not issubclass(member, BaseException):
                yield own, member
                yield from public_objects(member, own)
        elif (inspect.isroutine(member) and not inspect.ismethoddescriptor(member)) or isinstance(
            member, property
        ):
            yield own, member


PUBLIC = dict(public_objects())
