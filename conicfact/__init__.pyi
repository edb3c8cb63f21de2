# The public names.
from conicfact import plot as plot
from conicfact._version import __version__ as __version__
from conicfact.comparison.compare_solvers import compare_solvers as compare_solvers
from conicfact.comparison.load import load as load
from conicfact.comparison.result import Comparison as Comparison
from conicfact.cones.condition_cone import ConditionCone as ConditionCone
from conicfact.cones.cone import Cone as Cone
from conicfact.cones.containment import Containment as Containment
from conicfact.cones.containment import containment as containment
from conicfact.cones.dominant_cone import DominantCone as DominantCone
from conicfact.cones.face import Face as Face
from conicfact.cones.facets import Facets as Facets
from conicfact.cones.facets import Orbit as Orbit
from conicfact.cones.integer_cone import IntegerCone as IntegerCone
from conicfact.cones.nonnegative_cone import NonnegativeCone as NonnegativeCone
from conicfact.cones.paper_programs import Program as Program
from conicfact.cones.paper_programs import primal_lp as primal_lp
from conicfact.cones.paper_programs import separation_sdp as separation_sdp
from conicfact.cones.paper_programs import worst_matrix_sdp as worst_matrix_sdp
from conicfact.cones.polyhedral_cone import PolyhedralCone as PolyhedralCone
from conicfact.cones.scaled_dominant_cone import ScaledDominantCone as ScaledDominantCone
from conicfact.cones.semidefinite_cone import SemidefiniteCone as SemidefiniteCone
from conicfact.cones.threshold import Threshold as Threshold
from conicfact.cones.threshold import threshold as threshold
from conicfact.cones.vector_cone import VectorCone as VectorCone
from conicfact.core.inputs.random_matrix import random_matrix as random_matrix
from conicfact.errors import ConicFactError as ConicFactError
from conicfact.errors import InputError as InputError
from conicfact.errors import NotInConeError as NotInConeError
from conicfact.errors import UndecidedError as UndecidedError
from conicfact.factoring.bounds import Bounds as Bounds
from conicfact.factoring.bounds import bounds as bounds
from conicfact.factoring.certificate import Certificate as Certificate
from conicfact.factoring.exact_factorization import ExactFactorization as ExactFactorization
from conicfact.factoring.factorization import Factorization as Factorization
from conicfact.factoring.factorize import factorize as factorize
from conicfact.factoring.factorize_many import factorize_many as factorize_many
from conicfact.factoring.fields.factorize_field import factorize_field as factorize_field
from conicfact.factoring.fields.field import Field as Field
from conicfact.factoring.fields.field import TensorStatus as TensorStatus
from conicfact.files.read_matrix import read_matrix as read_matrix
from conicfact.files.read_problem import read_problem as read_problem
from conicfact.models.exact.proof import Proof as Proof
from conicfact.models.part import Part as Part
from conicfact.models.solution import Solution as Solution
from conicfact.models.solve import solve as solve
from conicfact.paper.audit import Audit as Audit
from conicfact.paper.audit import audit as audit
from conicfact.paper.cone_constraints import ConeConstraints as ConeConstraints
from conicfact.paper.section4_optimality import Example as Example
from conicfact.paper.section4_optimality import diagonal_example as diagonal_example
from conicfact.paper.section4_optimality import sharp_example as sharp_example
from conicfact.paper.sharp_walk import SharpWalk as SharpWalk
from conicfact.paper.sharp_walk import sharp_walk as sharp_walk
from conicfact.paper.step4_rounding import RoundingVariable as RoundingVariable

# isort: split
# Not public: the classes that a pickle of a public object can hold. See `_pickling.py`.
from conicfact.cones.condition_cone import ConditionDual
from conicfact.cones.cone import CombinedCone
from conicfact.cones.dominant_cone import DominantDual
from conicfact.cones.integer_cone import IntegerDual
from conicfact.cones.operations import Image, Intersection, Sum
from conicfact.cones.polyhedral_cone import PolyhedralDual
from conicfact.cones.scaled_dominant_cone import ScaledDominantDual
from conicfact.cones.vector_cone import VectorDual
from conicfact.core.arithmetic.spectrum import Interval
from conicfact.core.inputs.labels import LabelledArray
from conicfact.core.lattice.separation import Plan
from conicfact.factoring.upper_proofs import SumProof, UpperProof
from conicfact.factoring.within_rounding import Allowance, NearbyProof
from conicfact.models.accuracy_rule import Point
from conicfact.models.cone_program import ConeProgram, ConeRows, Kind
from conicfact.models.engine.backends import UnfitSolver
from conicfact.models.evidence import Evidence
from conicfact.models.in_cone import InCone
from conicfact.models.membership import CutSum, EnumeratedCut, SplitCuts, VectorSum
from conicfact.models.requirements import ZeroCone
from conicfact.models.saved_format3 import Format3Evidence
from conicfact.models.scaling import Scaling
from conicfact.paper.step4_rounding import Inequality
